"""What a problem is made of: its variables, the space that they span, and how outcomes rank."""
