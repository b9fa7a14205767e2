"""The parts of a domain: its regions, patches, sides and interfaces, and their tags."""
