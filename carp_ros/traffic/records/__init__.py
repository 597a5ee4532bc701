"""What traffic keeps in the state file, and how it is read again."""
