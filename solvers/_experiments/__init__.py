"""The experiments that papers run on households: their responses, and who gains."""
