"""The mathematics: the model language, its graph, differentiation and the papers."""
