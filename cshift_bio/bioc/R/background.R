# MAS5's background: the dimmest cells of each of 4 x 4 zones, averaged with
# weights that fall with the distance from the zone's centre.
zones_per_side <- 4
dimmest_share <- 0.02
fewest_dimmest <- 2 # for a standard deviation
smoothing <- 100
noise_floor <- 0.5

# affy does it where it can. It misplaces the cells of a chip that is not
# square, and returns NaN throughout if one zone has few probes.
subtract_background <- function(arrays, chip) {
    zones <- zones_of(chip)
    enough <- dimmest_share * lengths(zones$members) >= fewest_dimmest
    if (chip$n_rows == chip$n_columns && all(enough)) {
        return(affy::bg.correct.mas(arrays))
    }
    affy::`intensity<-`(arrays, subtract_by_zone(Biobase::exprs(arrays), zones))
}

# The cells that hold probes, their places, and those of each zone.
zones_of <- function(chip) {
    cells <- unique(unlist(chip$sets, use.names = FALSE))
    cells <- cells[!is.na(cells)]
    x <- (cells - 1) %% chip$n_columns + 1
    y <- (cells - 1) %/% chip$n_columns + 1
    steps <- seq_len(zones_per_side)
    band <- function(at, size) {
        findInterval(at - 1, (steps * size) %/% zones_per_side)
    }
    centres <- function(size) (steps - 0.5) * size / zones_per_side + 0.5
    zone <- band(x, chip$n_columns) + zones_per_side * band(y, chip$n_rows) + 1
    list(
        cells = cells, x = x, y = y,
        members = lapply(seq_len(zones_per_side^2), function(z) {
            cells[zone == z]
        }),
        centres = expand.grid(
            x = centres(chip$n_columns), y = centres(chip$n_rows)
        )
    )
}

# `values` are cells x arrays.
subtract_by_zone <- function(values, zones) {
    used <- lengths(zones$members) >= fewest_dimmest
    across <- outer(zones$x, zones$centres$x[used], "-")
    down <- outer(zones$y, zones$centres$y[used], "-")
    weights <- 1 / (across^2 + down^2 + smoothing)
    weights <- weights / rowSums(weights)
    for (i in seq_len(ncol(values))) {
        dimmest <- lapply(zones$members[used], function(cells) {
            count <- max(floor(dimmest_share * length(cells)), fewest_dimmest)
            sort(values[cells, i])[seq_len(count)]
        })
        values[zones$cells, i] <- pmax(
            values[zones$cells, i] - weights %*% vapply(dimmest, mean, 0),
            noise_floor * weights %*% vapply(dimmest, stats::sd, 0)
        )
    }
    values
}
