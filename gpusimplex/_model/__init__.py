"""What is learnt of the part that a batch's members share."""
