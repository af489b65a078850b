"""Learning the sensors from a survey, and keeping what was learnt."""
