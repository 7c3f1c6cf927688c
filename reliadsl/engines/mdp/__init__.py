"""The MDP engine: a decision unit as a Markov decision process, solved for the best action in each state."""
