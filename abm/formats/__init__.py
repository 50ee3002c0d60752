"""Reading and writing network files. docs/files.md describes the formats."""
