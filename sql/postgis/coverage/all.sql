-- The faults of a table's coverage, and its plan. An upgrade can load these files again.
--
-- A coverage plan has an entry for each row that it changes. Each fault is an element of `changes` in the entry of one of its
-- rows, so a fault that stays may need an entry without a repair. A *neighbour* is a row at a fault that the plan does not change.

\ir rows.sql
\ir decisions.sql
\ir plan.sql
\ir whole.sql
\ir report_fault.sql
\ir report.sql
