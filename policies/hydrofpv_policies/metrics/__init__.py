"""From trajectories to numbers and words: accounts, statistics, caveats and advice."""
