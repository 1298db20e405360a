//! The operations, from the bottom up: each module uses only those listed before it.
//!
//! # Glossary
//!
//! | term | meaning |
//! |---|---|
//! | component | A point, a line, a Polygon or a whole MultiPolygon. The components of a collection are judged and repaired one by one. |
//! | part | One Polygon of a MultiPolygon. Its first ring is given as its shell, and the others as its holes. |
//! | cluster | Parts whose envelopes meet. |
//! | pile | Parts, or holes of one part, of which each overlaps many others. |
//! | fault | A breach of the OGC's rules, at one place. |
//! | noding | Making every place where edges meet an end of those edges. |
//! | half-edge | An edge in one direction, with the face on its left. |
//! | face | A piece of the plane that no edge runs through. |
//! | cover | A ring covers a face if its winding number there is not zero. |
//! | layer | One ring in the stack of those that cover a face. |
//! | owner | The geometry of the result that a face belongs to. |
//! | role | What a ring is read as: a shell, a hole or an island. |
//! | island | An inner ring that is read as area. |
//! | guess | A reading of a ring that could be either area or a hole. |
//! | bend | Rerouting an edge through an end of the edge that it crosses, which needs no new vertex. |
//! | neck | A small triangle that joins two areas which touch in a point. |
//! | site | A point that edges are snapped to: the centre of a grid cell, or a chosen vertex. |
//! | pin | A site that is put on an old edge, so that the new edge does not swing too near to a vertex. |
//! | jump | An edge that is read the short way round the back of the map. |
//! | detour | Edges along the seam and across the map that join the pieces of a cut ring. |
//! | origin | The part and the ring of the input that a new ring starts on. |

pub(crate) mod drawing;

pub(crate) mod crossings;

pub(crate) mod simple;

mod topology;

pub(crate) mod check;

pub(crate) mod refusal;

pub(crate) mod report;

pub(crate) mod snap;

mod build;

pub(crate) mod options;

mod repair;

mod globe;

mod make_valid;

pub(crate) mod input;

mod by_length;

pub(crate) mod coverage;

pub(crate) mod geo_api;
