-- connsim: stage check
-- connsim: let bank_account_ids = list(min(100, accounts), ceil(item * accounts / min(100, accounts)))
SELECT CONCAT('bank_account has only ', COUNT(*), ' of ', LEAST(100, :accounts), ' ids that were tried from 1 to accounts, which is ', :accounts)
FROM bank_account WHERE id IN (:bank_account_ids) HAVING COUNT(*) < 0.9 * LEAST(100, :accounts);
