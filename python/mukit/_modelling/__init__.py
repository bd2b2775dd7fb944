"""Models made from others: covers of families, sampled models and smaller realisations."""
