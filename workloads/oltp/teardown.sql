-- connsim: stage teardown
-- connsim: repeat tables as n
DROP TABLE IF EXISTS sbtest:n;
-- connsim: end
