-- connsim: stage verify
SELECT CONCAT('the total is off by ', SUM(balance - opening)) FROM bank_account HAVING SUM(balance - opening) <> 0;
