"""Our models, statistics and transforms as files, in the syntax of Kaldi's streams."""
