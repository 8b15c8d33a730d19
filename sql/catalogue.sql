-- A join with grouping and sorting, over tables that every server has.
SELECT s.character_set_name, s.description, COUNT(*) AS collations
FROM information_schema.character_sets AS s
JOIN information_schema.collations AS c USING (character_set_name)
GROUP BY s.character_set_name, s.description
ORDER BY collations DESC;
