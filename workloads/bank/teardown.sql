-- connsim: stage teardown
DROP TABLE IF EXISTS bank_account;
