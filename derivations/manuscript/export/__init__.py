"""Write an audited document as Python, for `orbitsmith audit --to-python`.

It takes an `AuditedManuscript`, and hands on the source of a file that defines a `Model`
for each scope and one `Paper`.
"""
