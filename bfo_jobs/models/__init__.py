"""What the API takes and gives: requests, jobs, trials and errors."""
