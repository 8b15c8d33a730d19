-- connsim: weight 99
-- connsim: let payer = zipf(1, accounts)
-- connsim: let payee = zipf(1, accounts)
-- connsim: let amount = uniform(1, 100)
-- The rows are locked in no fixed order, on purpose: opposite transfers deadlock.
START TRANSACTION;
UPDATE bank_account SET balance = balance - :amount WHERE id = :payer;
UPDATE bank_account SET balance = balance + :amount WHERE id = :payee;
COMMIT;
