# Read the results of `cshift run`, and draw the network.
edges <- read.delim("bladder_results/edges.tsv", na.strings = character())
graph <- igraph::graph_from_data_frame(edges, directed = FALSE)
degree <- igraph::degree(graph)
cat(length(degree), "genes; the largest hub has", max(degree), "edges\n")

set.seed(1)
dir.create("figures", showWarnings = FALSE)
png("pipeline.png", 760, 640, res = 100)
par(mar = c(0, 0, 0, 0))
plot(graph,
    vertex.size = 0.7 * sqrt(degree), vertex.label = NA,
    vertex.color = "#E69F00", edge.color = adjustcolor("#0072B2", 0.4)
)
invisible(dev.off())
