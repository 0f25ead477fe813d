"""PostgreSQL itself: the embedded server, connections, roles, schema revisions, and how rows are written."""
