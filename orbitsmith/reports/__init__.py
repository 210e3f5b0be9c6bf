"""Running audits and presenting them: text, JSON, a page, and the errata."""
