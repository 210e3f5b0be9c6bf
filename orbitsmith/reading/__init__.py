"""Reading users' data: tables as people save them, and CCSDS orbit messages."""
