"""The back ends. Each decides in typed Python what its thin templates lay out."""
