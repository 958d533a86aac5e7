"""Live control: the one scene state, and the messages that change it."""
