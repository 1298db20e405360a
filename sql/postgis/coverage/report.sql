-- The report of a coverage plan. It goes by faults, where that of any other run goes by rows.

CREATE OR REPLACE FUNCTION souviron_internal.report_on_fault_counts(id bigint, unit text) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT coalesce('<table><tr><th>fault<th>the plan<th>count<th>the widest, and all together' || string_agg(
        format('<tr><td>%s<td>%s<td>%s<td>%s', CASE kind WHEN 'more' THEN 'more, too small to be logged' ELSE souviron_internal.html(kind) END,
               CASE WHEN stays THEN '<b>leaves it</b>' ELSE 'repairs it' END, count, souviron_internal.size_in_words(width, area, unit)),
        '' ORDER BY stays DESC, kind DESC) || '</table>', '<p>The plan has found no fault.</p>')
    FROM (SELECT kind, stays, sum(count) AS count, max(width) AS width, sum(area) AS area
          FROM souviron_internal.faults_of_run(id) GROUP BY 1, 2) counted;
END;

CREATE OR REPLACE FUNCTION souviron_internal.next_step_for_coverage(id bigint) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT '<p><b>Next:</b> ' || CASE
        WHEN bool_or(souviron_internal.is_written(applied, undo_status) AND undo_status IS NULL)
        THEN format('Nothing, if the repairs are right. CALL souviron_undo(%s) puts all rows back.', id)
        ELSE concat('If the repairs are right, ',
                    CASE WHEN NOT bool_and(accepted) THEN format('run UPDATE souviron_log SET accepted = true WHERE run_id = %s, and then ', id) END,
                    format('CALL souviron_apply(%s) writes them all. No row can be left out, since half of a repaired border is a new fault. ', id),
                    'If one is wrong, plan again with another tolerance, priority or rows_where.') END || '</p>'
    FROM @extschema@.souviron_log logged WHERE run_id = id AND souviron_internal.has_proposal(logged) HAVING count(*) > 0;
END;

-- The faults that stay, each on a line.
CREATE OR REPLACE FUNCTION souviron_internal.list_of_faults(id bigint, unit text, entries bigint[], places int[]) RETURNS text
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT '<table><tr><th>fault<th>rows<th>size<th>X, Y' || string_agg(
        format('<tr><td>%s<td><code>%s</code><td>%s<td>%s, %s', souviron_internal.html(kind), souviron_internal.html(btrim(rows::text, '[]')),
               souviron_internal.size_in_words(width, area, unit), souviron_internal.rounded(x, 9), souviron_internal.rounded(y, 9)),
        '' ORDER BY number) || '</table>'
    FROM unnest(entries, places) WITH ORDINALITY listed(entry, place, number) JOIN @extschema@.souviron_log USING (entry),
         jsonb_to_record(changes -> place) fault(kind text, rows jsonb, width float8, area float8, x float8, y float8)
    WHERE run_id = id;
END;

-- The counts, the map and the faults. Those that stay and those that are repaired take turns at `max_rows`, the largest first.
CREATE OR REPLACE FUNCTION souviron_internal.report_on_coverage(run @extschema@.souviron_runs, max_rows int) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    unit constant text := (
        SELECT souviron_internal.unit_of(souviron_internal.srid_of(original)) FROM @extschema@.souviron_log WHERE run_id = run.run_id LIMIT 1);
    max_labels constant int := 10;
    max_dots constant int := 100000;
    max_listed constant int := greatest(1000, max_rows);
    faults text;
BEGIN
    WITH grouped AS MATERIALIZED (
        SELECT *, row_number() OVER (PARTITION BY stays ORDER BY area DESC, width DESC, entry, place) AS rank_in_group
        FROM souviron_internal.faults_of_run(run.run_id) WHERE kind <> 'more'
    ), shown AS MATERIALIZED (
        SELECT row_number() OVER (ORDER BY stays DESC, rank_in_group) AS rank, *
        FROM (SELECT * FROM grouped ORDER BY rank_in_group, stays DESC LIMIT max_rows) largest
    ), sections AS (
        SELECT stays, count(*) AS count_shown, string_agg(section, '' ORDER BY rank) AS html
        FROM shown JOIN souviron_internal.report_on_faults(
            run, unit, ARRAY(SELECT entry FROM shown ORDER BY rank), ARRAY(SELECT place FROM shown ORDER BY rank)) USING (rank)
        GROUP BY stays
    ), groups AS (
        SELECT stays, concat(
            format('<h2>%s: %s</h2>', CASE WHEN stays THEN 'Faults that stay' ELSE 'Faults that are repaired' END, size), list,
            CASE WHEN stays AND size > max_listed THEN format('<p><b>Not listed: %s.</b> souviron_log.changes has them.</p>', size - max_listed) END,
            '<p><b>Not drawn: ' || nullif(size - coalesce(count_shown, 0), 0) || '.</b> Raise max_rows to see them.</p>', E'\n', html) AS html
        FROM (SELECT stays, count(*) AS size, souviron_internal.list_of_faults(
                  run.run_id, unit, array_agg(entry ORDER BY rank_in_group) FILTER (WHERE stays AND rank_in_group <= max_listed),
                  array_agg(place ORDER BY rank_in_group) FILTER (WHERE stays AND rank_in_group <= max_listed)) AS list
              FROM grouped GROUP BY stays) counted LEFT JOIN sections USING (stays)
    ), outlined AS MATERIALIZED (
        SELECT entry, original, (souviron_internal.try_measure(original, false)).bounds AS box
        FROM @extschema@.souviron_log WHERE run_id = run.run_id AND entry IN (SELECT entry FROM shown)
    ), frame AS (
        SELECT ARRAY[min(box[1]), min(box[2]), max(box[3]), max(box[4])] AS bounds
        FROM (SELECT box FROM outlined UNION ALL SELECT ARRAY[min(x), min(y), max(x), max(y)] FROM grouped WHERE abs(x) + abs(y) < 1e100) boxes
    ), map AS (
        SELECT array_agg(x ORDER BY rank) AS x, array_agg(y ORDER BY rank) AS y, array_agg(stays ORDER BY rank) AS stays,
               array_agg(rank ORDER BY rank) FILTER (WHERE rank <= max_labels) AS labels
        FROM grouped LEFT JOIN (SELECT entry, place, rank FROM shown) ranks USING (entry, place) WHERE rank_in_group <= max_dots
    )
    SELECT concat(
        CASE WHEN bounds[1] IS NOT NULL THEN concat(
            '<h2>Where the faults lie</h2><p>A dot for each fault, orange if it stays. The first faults below are numbered, where there is room. ',
            'In their pictures the fault is orange, and each row has the colour of its bullet.</p>',
            souviron_internal.map((SELECT coalesce(string_agg(souviron_internal.outline_on_map(original, bounds), '' ORDER BY entry), '') FROM outlined),
                                  bounds, coalesce(unit, ''), x, y, stays, coalesce(labels, '{}'))) END,
        (SELECT string_agg(html, '' ORDER BY groups.stays DESC) FROM groups))
    INTO faults FROM frame, map;
    RETURN concat(souviron_internal.report_on_fault_counts(run.run_id, unit), souviron_internal.next_step_for_coverage(run.run_id), faults);
END $$;
