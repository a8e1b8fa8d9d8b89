"""Who should go first, and where: pairs of trains are put to the rule."""
