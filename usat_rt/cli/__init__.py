"""The `usat` command. Heavy modules are imported inside the commands, so help is instant."""
