"""ErrorRow where a kernel loses digits that its problem does not, and why."""
