"""The optimizer in the shapes that other tools expect."""
