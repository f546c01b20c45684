"""Training two projections and an MFA together, by maximum mutual information without lattices.

A phone has two pdfs: number 2p for its first frame, and 2p + 1 for any further ones. Phone 0 is
the space, which starts and ends an utterance, stands between its words, and takes the pauses.
"""
