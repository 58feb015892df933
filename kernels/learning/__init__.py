"""Linear models over hashed features: feature hashing, classifiers of words, and AdaGrad."""
