"""Answers for someone sizing a channelizer: responses, surveys, costs, word lengths and sample rates."""
