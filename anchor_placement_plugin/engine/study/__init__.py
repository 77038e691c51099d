"""The paper's theory and experiments (arXiv 2604.00863). Numbers in brackets are its equations."""
