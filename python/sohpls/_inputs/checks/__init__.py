"""What the runs themselves show: how they were laid out, and what is amiss in them."""
