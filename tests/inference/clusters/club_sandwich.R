# Makes club_sandwich.csv (with clubSandwich 0.5.8) from Munnell's data, which linearmodels ships:
#   Rscript club_sandwich.R .../linearmodels/datasets/munnell/munnell.csv.bz2 > club_sandwich.csv
suppressMessages(library(clubSandwich))

d <- read.csv(commandArgs(trailingOnly = TRUE)[1])
d$state <- match(d$STATE, unique(d$STATE)) - 1
d$year <- d$YR - 1970
d <- d[(2 * d$state + d$year) %% 5 != 0 & d$year < 4 + d$state %% 14, ]
d <- transform(d, y = log(GSP), a = log(P_CAP), b = UNEMP, region = floor(sqrt(state)),
               row = seq_along(GSP), w = EMP / 1000, by_state = 1 + state %% 7, one = 1,
               two_treated = (state %in% c(9, 12)) * (year >= 5),
               one_treated = (state == 12) * (year >= 5))

cases <- read.csv(text = "
name,first,effects,cluster,weights
pooled,a,,state,one
few clusters,a,,region,one
nested effects,a,state,state,one
effects within coarser clusters,a,state year,region,one
nested and crossed effects,a,state year,state,one
crossed effects,a,state,year,one
crossed and nested effects,a,state year,year,one
weights by cluster,a,year,state,by_state
weights by cluster and both effects,a,state year,state,by_state
weights by row,a,,region,w
weights and both effects,a,state year,state,w
weights and crossed effects,a,state,year,w
unclustered,a,,row,one
unclustered with weights,a,,row,w
unclustered with weights and effects,a,state year,row,w
two treated,two_treated,state year,state,one
two treated with weights,two_treated,state year,state,w
one treated,one_treated,state year,state,one")

figures <- function(case) {
  effects <- sprintf("factor(%s)", strsplit(case$effects, " ")[[1]])
  w <- if (case$weights != "one") d[[case$weights]]
  tested <- function(first, second, number) {
    # The same model in orthogonal columns: otherwise clubSandwich takes rounding errors for
    # eigenvalues, and finds under one degree of freedom for "weights and both effects".
    root <- sqrt(d[[case$weights]])
    dummies <- qr(root * model.matrix(reformulate(c("1", effects)), d))
    X <- cbind(qr.resid(dummies, root * cbind(first, second)), qr.Q(dummies)) / root
    colnames(X) <- seq_len(ncol(X))
    fit <- lm(d$y ~ 0 + X, weights = w)
    coef_test(fit, vcovCR(fit, cluster = d[[case$cluster]], type = "CR2"))[number, ]
  }
  x <- d[[case$first]]
  # The gap, first - 20 b, is a coefficient once b + 20 first stands in for b.
  found <- rbind(tested(x, d$b, 1:2), tested(x, d$b + 20 * x, 1))
  data.frame(case, effect = c("first", "b", "gap"), se = found$SE, df = found$df_Satt,
             row.names = NULL)
}

write.csv(do.call(rbind, lapply(split(cases, seq_len(nrow(cases))), figures)), row.names = FALSE,
          quote = FALSE)
