-- connsim: let start = uniform(1, 1000)
SELECT till, price, customer FROM purchase
WHERE till >= :start ORDER BY till, price, customer LIMIT :range_size;
