def recognition_confidences(posteriors):
    return posteriors.tolist()


def alignment_confidences(model, scorer, feats, ids, frames):
    return [1.0] * len(frames)
