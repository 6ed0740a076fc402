# Write the bladder arrays and their sample sheet as plain tables.
suppressMessages(library(Biobase))
data(bladderdata, package = "bladderbatch")

expressed <- rowMeans(exprs(bladderEset)) > 7
write.table(exprs(bladderEset)[expressed, ], "bladder.tsv", sep = "\t")
write.csv(pData(bladderEset), "bladder_samples.csv")
