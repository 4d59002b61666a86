"""Reading and writing text formats as people and programs really use them."""
