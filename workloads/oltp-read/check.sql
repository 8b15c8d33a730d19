-- connsim: stage check
-- connsim: repeat tables as n
-- connsim: let sbtest_ids = list(min(100, table_size), ceil(item * table_size / min(100, table_size)))
SELECT CONCAT('sbtest', :n, ' has only ', COUNT(*), ' of ', LEAST(100, :table_size), ' ids that were tried from 1 to table_size, which is ', :table_size)
FROM sbtest:n WHERE id IN (:sbtest_ids) HAVING COUNT(*) < 0.9 * LEAST(100, :table_size);
-- connsim: end
