"""LaTeX and Markdown, read as a `Manuscript`. Nothing in a document is ever run."""
