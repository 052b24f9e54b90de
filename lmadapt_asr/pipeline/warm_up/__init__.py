"""`warm_up`, and the small jobs that it runs."""
