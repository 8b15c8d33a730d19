-- connsim: stage teardown
DROP TABLE IF EXISTS purchase;
