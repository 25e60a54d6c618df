"""What a model gives: its formula on draws, the names of its results, and what they mean for a system."""
