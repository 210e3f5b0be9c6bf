"""From a document's equations to a model, claims and verdicts."""
