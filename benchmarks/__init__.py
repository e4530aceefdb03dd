"""Speed and memory beside the peers, and the papers' tables."""
