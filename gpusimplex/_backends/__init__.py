"""Where kernels run: launches and memory, and nothing that decides what to solve."""
