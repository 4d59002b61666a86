"""What the engine and the client share. It imports neither, and nothing heavy."""
