-- souviron_report: a run as one HTML page, with no script and no link.

CREATE OR REPLACE FUNCTION souviron_internal.settings_in_words(run @extschema@.souviron_runs) RETURNS text LANGUAGE sql STABLE
RETURN concat(
    souviron_internal.html(concat(format('Started %s by %s, with ', date_trunc('second', run.started_at), run.run_by), CASE run.kind
        WHEN 'coverage' THEN concat('tolerance => ', run.tolerance, ' and priority => ' || quote_literal(run.priority), '.')
        ELSE concat(format('keep => %L', run.keep), ', tolerance => ' || run.tolerance, ', grid_size => ' || nullif(run.grid_size, 0),
                    CASE WHEN run.cut_antimeridian THEN ', cut_antimeridian => true' END,
                    format(' and max_area_change => %s.', run.max_area_change)) END)),
    ' Its label is <i>' || souviron_internal.html(run.label) || '</i>.',
    ' It took only the rows where <code>' || souviron_internal.html(run.rows_where) || '</code>.',
    CASE WHEN run.finished_at IS NULL THEN ' It has not finished.' END);

-- What has become of the table. The entries say that, since before 0.4.0 an undo set undone_at even if it restored nothing.
CREATE OR REPLACE FUNCTION souviron_internal.outcome_in_words(run @extschema@.souviron_runs) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT concat(
        CASE WHEN ever_written = 0 AND coalesce(run.rows_applied, 0) = 0 THEN 'No row has been changed.'
             ELSE format('Rows written: %s.', ever_written) END,
        CASE WHEN ever_written <> run.rows_applied THEN format(' <b>The log is incomplete: the run changed %s.</b>', run.rows_applied) END,
        ' Put back since: ' || nullif(put_back, 0) || '.',
        ' <b>Not put back, though that was tried: ' || nullif(not_put_back, 0) || '.</b>',
        CASE WHEN put_back > 0 AND put_back + deleted = ever_written THEN ' Undone ' || date_trunc('second', run.undone_at) || '.' END)
    FROM (SELECT count(*) AS ever_written, count(*) FILTER (WHERE undo_status = 'restored') AS put_back,
                 count(*) FILTER (WHERE undo_status <> 'restored') AS not_put_back, count(*) FILTER (WHERE undo_status = 'deleted') AS deleted
          FROM @extschema@.souviron_log WHERE run_id = run.run_id AND applied) counted;
END;

CREATE OR REPLACE FUNCTION souviron_internal.report_on_counts(run @extschema@.souviron_runs) RETURNS text LANGUAGE sql STABLE
BEGIN ATOMIC
    WITH logged AS (
        SELECT status, souviron_internal.standing(entry, run.dry_run) AS standing, nullif(undo_status, 'restored') AS reason, count(*)
        FROM (SELECT log AS entry, status, undo_status FROM @extschema@.souviron_log log WHERE run_id = run.run_id) entries GROUP BY 1, 2, 3
    ), counted AS (
        SELECT status, concat(souviron_internal.standing_in_words(standing, run.dry_run), ': ' || reason) AS standing, count FROM logged
        UNION ALL VALUES ('valid', 'not touched', run.rows_valid), ('gone', 'deleted or moved during the run', run.rows_gone)
    )
    SELECT concat('<table><tr><th>status<th>where they stand<th>rows',
                  string_agg(format('<tr><td>%s<td>%s<td>%s', souviron_internal.html(status), souviron_internal.html(standing), count),
                             '' ORDER BY count DESC, status, standing), '</table>')
    FROM counted WHERE count > 0;
END;

CREATE OR REPLACE FUNCTION souviron_internal.group_heading(group_number int, size bigint, shown bigint) RETURNS text LANGUAGE sql STABLE
RETURN concat(format('<h2>%s: %s</h2>', (souviron_internal.group_titles())[group_number], size),
              CASE WHEN shown < size THEN format('<p><b>Not shown: %s.</b> Raise max_rows to see them.</p>', size - shown) END, E'\n');

-- The total area, the map and the rows. They share one ranking, which reads every geometry of the run.
CREATE OR REPLACE FUNCTION souviron_internal.report_on_rows(run @extschema@.souviron_runs, max_rows int) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    job constant souviron_internal.job := souviron_internal.job_of(run);
    max_labels constant int := 10;
BEGIN
    RETURN (
        WITH ranked AS MATERIALIZED (
            SELECT * FROM souviron_internal.ranked_entries(run, max_rows)
        -- Coordinates and areas in different SRIDs cannot be put together, so the total and the map go by the commonest.
        ), mapped AS MATERIALIZED (
            SELECT * FROM ranked WHERE srid = (SELECT mode() WITHIN GROUP (ORDER BY srid) FROM ranked)
        ), total AS (
            SELECT sum(area_before) AS area_before, sum(area_after) AS area_after FROM mapped
            WHERE standing IN ('written', 'to_write') AND area_before IS NOT NULL AND area_after IS NOT NULL
        ), map AS (
            SELECT min(srid) AS srid, count(*) < (SELECT count(*) FROM ranked) AS has_other_srids,
                   ARRAY[min(bounds[1]), min(bounds[2]), max(bounds[3]), max(bounds[4])] AS bounds,
                   array_agg(coalesce(x, 'NaN') ORDER BY rank) AS x, array_agg(coalesce(y, 'NaN') ORDER BY rank) AS y,
                   array_agg(souviron_internal.needs_attention(standing) ORDER BY rank) AS needs_attention,
                   array_agg(rank ORDER BY rank) FILTER (WHERE rank <= least(max_rows, max_labels)) AS labels
            FROM mapped
        ), shown AS MATERIALIZED (
            SELECT rank, souviron_internal.report_on_row(job, run, logged, rank, area_before, area_after) AS section,
                   CASE WHEN ranked.srid = map.srid AND ranked.bounds IS NOT NULL
                        THEN souviron_internal.outline_on_map(souviron_internal.as_ewkb(original), map.bounds) END AS outline
            FROM map, ranked JOIN @extschema@.souviron_log logged USING (entry) WHERE run_id = run.run_id AND rank <= max_rows
        ), groups AS (
            SELECT group_number, concat(souviron_internal.group_heading(group_number, size => count(*), shown => count(section)),
                                        string_agg(section, '' ORDER BY rank) FILTER (WHERE section IS NOT NULL)) AS html
            FROM ranked LEFT JOIN shown USING (rank) GROUP BY group_number
        )
        SELECT concat(
            CASE WHEN area_after IS NOT NULL THEN concat(
                '<p><b>Area of the rows that are written or to be written:</b> ',
                souviron_internal.areas_in_words(area_before, area_after, souviron_internal.area_unit(run, srid)), '</p>') END,
            CASE WHEN bounds[1] IS NOT NULL THEN concat(
                '<h2>Where the faults lie</h2><p>A dot for each logged row, orange if it is held back or has failed. ',
                'The first rows below are numbered, where there is room.',
                CASE WHEN has_other_srids THEN format(' The map and the total leave out the rows whose SRID is not %s.', srid) END, '</p>',
                souviron_internal.map((SELECT coalesce(string_agg(outline, '' ORDER BY rank), '') FROM shown), bounds,
                                      coalesce(souviron_internal.unit_of(srid), ''), x, y, needs_attention, coalesce(labels, '{}'))) END,
            format('<p>This page shows %s of %s logged rows. ', (SELECT count(*) FROM shown), (SELECT count(*) FROM ranked)),
            'An orange ring marks the main change of each. Areas are those of ST_Area, which subtracts a twisted loop and counts ',
            E'an overlap twice. So the area can change where a row keeps its ground.</p>\n',
            (SELECT string_agg(html, '' ORDER BY group_number) FROM groups))
        FROM total, map);
END $$;

CREATE OR REPLACE FUNCTION @extschema@.souviron_report(run_id bigint, max_rows int DEFAULT 100) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp SET jit = off SET row_security = on AS $$
DECLARE
    page constant text := $html$<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>%1$s</title>
<style>
body { font: 15px/1.45 sans-serif; color: #222; background: #fff; max-width: 62em; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
table { border-collapse: collapse } th, td { text-align: left; padding: .2em 1.5em .2em 0; border-bottom: 1px solid #ddd }
section { border-left: 4px solid #0072b2; padding-left: 1em; margin: 2em 0; break-inside: avoid } section.left { border-color: #d55e00 }
h3, section p, pre { margin: .3em 0 } h3 span { font-weight: normal } pre { background: #f4f4f4; padding: .4em; white-space: pre-wrap }
figure { display: inline-block; margin: .4em .6em 0 0; text-align: center } svg { border: 1px solid #ddd }
td:first-child { white-space: nowrap } table + table { margin-top: 1.5em } ul { margin: .3em 0; list-style: square } li::marker { font-size: 1.5em; line-height: 0 }
.row1::marker { color: #0072b2 } .row2::marker { color: #009e73 } .row3::marker { color: #cc79a7 }
.row4::marker { color: #8c7b00 } .row5::marker { color: #56b4e9 } .row6::marker { color: #555555 }
text { font-size: 12px; fill: #222; stroke: #fff; stroke-width: 3px; paint-order: stroke }
</style></head><body>
<h1>%1$s</h1><p>%2$s</p><p>%3$s</p>
%4$s
%5$s</body></html>$html$;
    run constant @extschema@.souviron_runs := souviron_internal.visible_run(run_id);
    title constant text := format('%s %s on %I.%I (%I)', CASE WHEN run.dry_run THEN 'Dry run' WHEN run.kind = 'plan' THEN 'Plan'
                                                               WHEN run.kind = 'coverage' THEN 'Coverage plan' ELSE 'Run' END,
                                  run.run_id, run.table_schema, run.table_name, run.column_name);
BEGIN
    IF max_rows < 0 THEN
        RAISE invalid_parameter_value USING MESSAGE = format('max_rows is %s: it must be 0 or more', max_rows);
    END IF;
    RETURN format(page, souviron_internal.html(title), souviron_internal.settings_in_words(run), souviron_internal.outcome_in_words(run),
                  souviron_internal.report_on_counts(run),
                  CASE WHEN run.kind = 'coverage' THEN souviron_internal.report_on_coverage(run, max_rows)
                       ELSE souviron_internal.report_on_rows(run, max_rows) END);
END $$;
COMMENT ON FUNCTION @extschema@.souviron_report(bigint, int) IS
'A run as one HTML page: its counts, a map, and pictures of the rows that a person should look at first.';
