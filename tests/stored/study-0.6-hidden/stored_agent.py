import csl_agents


class Thrifty(csl_agents.Agent):
    def __init__(self, token_budget=0, password=""):
        pass

    def act(self, observation):
        return 0
