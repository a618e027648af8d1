"""From a model's motion and emotion curves to a character's weights: the mix, and life."""
