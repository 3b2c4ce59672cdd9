"""What is wrong with a loop, in words. Each finding is one function of the evidence."""
