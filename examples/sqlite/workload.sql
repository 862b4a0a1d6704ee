-- Loads 150,000 orders in no particular order, and sums them up by customer.
CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER, cents INTEGER, note TEXT);
CREATE INDEX by_customer ON orders (customer);

WITH RECURSIVE counter (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counter WHERE n < 150000)
INSERT INTO orders
SELECT n * 7919 % 1000003, n * 104729 % 20011, n % 9973, printf('order %08d', n) FROM counter;

SELECT customer, sum(cents) AS total FROM orders GROUP BY customer ORDER BY total DESC, customer LIMIT 5;
