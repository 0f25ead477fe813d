-- The little linear algebra that the reports need, so that they work on any PostgreSQL.
-- A matrix of p rows and columns is a flat array, row after row.

-- The lower factor of a symmetric matrix. A row that depends on earlier ones gets a zero on the diagonal.
-- Values under 1e-60 are taken as zero here and below, because PostgreSQL treats an underflow as an error.
CREATE FUNCTION archive.cholesky(a double precision[], p integer) RETURNS double precision[]
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    l double precision[] := array_fill(0::double precision, ARRAY[p * p]);
    rest double precision;
BEGIN
    FOR i IN 0 .. p - 1 LOOP
        FOR j IN 0 .. i LOOP
            rest := a[i * p + j + 1];
            FOR k IN 1 .. j LOOP
                rest := rest - l[i * p + k] * l[j * p + k];
            END LOOP;
            IF j < i AND l[j * p + j + 1] > 0 AND abs(rest) > 1e-60 THEN
                l[i * p + j + 1] := rest / l[j * p + j + 1];
            ELSIF j = i AND rest > 1e-11 * a[i * p + i + 1] THEN
                l[i * p + i + 1] := sqrt(rest);
            END IF;
        END LOOP;
    END LOOP;
    RETURN l;
END $$;

-- Solves l x = b, with zero for dependent rows.
CREATE FUNCTION archive.forward_solve(l double precision[], b double precision[]) RETURNS double precision[]
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    p integer := cardinality(b);
    rest double precision;
BEGIN
    FOR i IN 0 .. p - 1 LOOP
        rest := b[i + 1];
        FOR k IN 1 .. i LOOP
            rest := rest - l[i * p + k] * b[k];
        END LOOP;
        b[i + 1] := CASE WHEN l[i * p + i + 1] > 0 AND abs(rest) > 1e-60 THEN rest / l[i * p + i + 1] ELSE 0 END;
    END LOOP;
    RETURN b;
END $$;

CREATE FUNCTION archive.dot(a double precision[], b double precision[]) RETURNS double precision
LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    total double precision := 0;
BEGIN
    FOR i IN 1 .. cardinality(a) LOOP
        total := total + a[i] * b[i];
    END LOOP;
    RETURN total;
END $$;

-- x' S^-1 x, where S is the rows and columns `at` of a two-dimensional covariance. Null if S is singular.
CREATE FUNCTION archive.mahalanobis(x double precision[], covariance double precision[], at integer[])
RETURNS double precision LANGUAGE plpgsql IMMUTABLE STRICT AS $$
DECLARE
    p integer := cardinality(at);
    l double precision[];
BEGIN
    FOR i IN 1 .. p LOOP
        FOR j IN 1 .. p LOOP
            l[(i - 1) * p + j] := covariance[at[i]][at[j]];
        END LOOP;
    END LOOP;
    l := archive.cholesky(l, p);
    FOR i IN 1 .. p LOOP
        IF l[(i - 1) * p + i] = 0 THEN
            RETURN NULL;
        END IF;
    END LOOP;
    x := archive.forward_solve(l, x);
    RETURN archive.dot(x, x);
END $$;
