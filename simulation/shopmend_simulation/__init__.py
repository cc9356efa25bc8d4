"""A shop under virtual time: the real coordinator and agents, or a dispatching rule. The whole package is private."""
