"""Whether intervals mean what they say. Each module is one study."""
