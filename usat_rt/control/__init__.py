"""Live control: the one scene state, and the OSC that changes it."""
