"""Each point of a grid is resolved once into a problem, which owns its methods, refusals, setup, row fields and notes.

chains   a Markov decision process on the scenario's own chains
network  many such nodes, of one class or several, on few channels
units    that node along a trace, in whole energy units
joules   a real node with modes along a trace
rates    a real node that picks its rate along a trace

`replay` has what the last three share, and `service` what the last two do. A new kind is one module, and one line of
`registry`.
"""
