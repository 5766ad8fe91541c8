"""GraphML and GML, as the Internet Topology Zoo, networkx, igraph, yEd and topohub write them.

`gml` and `graphml` know the syntax, and give a `Graph`. `network` says what its attributes mean.

networkx's own readers lose data without a word: its GML reader takes igraph's `1e+10` for 1, and
its GraphML reader merges parallel edges that have one id. They also refuse the Zoo's parallel
edges in GML, expand XML entities, and keep no line numbers.
"""
