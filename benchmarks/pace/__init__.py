"""The eager pace and early stopping: busy slots, and what they buy."""
