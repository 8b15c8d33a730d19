-- connsim: let start = uniform(0.01, 500.00)
SELECT price, customer FROM purchase
WHERE price >= :start ORDER BY price, customer LIMIT :range_size;
