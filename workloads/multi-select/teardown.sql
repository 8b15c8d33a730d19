-- connsim: stage teardown
DROP TABLE IF EXISTS lookup;
