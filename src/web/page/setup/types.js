// What the server says of a session. Types only: the browser never loads this file.

/** @typedef {import("../picture.js").Point} Point */
/** @typedef {{camera: number, at: Point}} Pick a raw pixel */
/** @typedef {{id: number, on: boolean, ends: Pick[]}} Pair */
/** @typedef {{format: string | null, size: Point | null, fps: number | null}} Mode */
/** @typedef {{name: string, used: boolean, mode: Mode, controls: [string, number][]}} CameraDraft */
/**
 * @typedef {object} Measure
 * @property {"distance" | "rectangle" | "board"} method
 * @property {(Pick | null)[]} distance the origin, then the two ends
 * @property {number | null} distance_mm
 * @property {(Pick | null)[]} rectangle
 * @property {(number | null)[]} rectangle_mm
 * @property {string} board
 */
/**
 * @typedef {object} Picks
 * @property {Pair[]} points
 * @property {{camera: number, corners: Point[]}[]} masks
 * @property {Measure} measure
 * @property {string | null} model
 * @property {boolean} no_features
 */
/** @typedef {{cameras: CameraDraft[], picks: Picks}} Draft */
/**
 * @typedef {object} Camera
 * @property {string} source
 * @property {Point | null} size of its live frames
 * @property {string | null} fault
 * @property {Point | null} still_size
 * @property {{size: Point, focal_px: number, rms_px: number | null, warnings: string[]} | null} lens
 */
/**
 * @typedef {object} Filming
 * @property {number} camera
 * @property {number} views
 * @property {boolean} enough
 * @property {string} advice
 * @property {Point[]} corners
 * @property {string[]} coverage rows of cells, with "#" where the board has been
 * @property {number} share
 * @property {string[]} missed
 */
/**
 * @typedef {object} Result
 * @property {number} edition
 * @property {string} model
 * @property {string} reason
 * @property {string} projection
 * @property {{cameras: string[], matches: number, error_px: number}[]} overlaps
 * @property {{source: string, mm_per_px: number, expected_error_mm: number | null} | null} world
 * @property {string[]} warnings
 * @property {{distance: (Point | null)[], rectangle: (Point | null)[]}} marks on the canvas
 * @property {string | null} command
 */
/**
 * @typedef {object} State
 * @property {number} revision
 * @property {boolean} settled whether the result is that of this revision
 * @property {string} rig
 * @property {string | null} run_command
 * @property {boolean} in_daemon
 * @property {string[]} models
 * @property {Draft} draft
 * @property {Camera[]} cameras
 * @property {Filming | null} filming
 * @property {number | null} take names the stills
 * @property {[string, number] | null} progress
 * @property {Result | null} result
 * @property {string | null} problem
 * @property {string | null} measure_problem
 * @property {Record<number, number | undefined>} errors_px
 * @property {number | null} slipped the pair that the problem or a warning blames
 * @property {{revision: number, is_reloaded: boolean, files: {name: string, previous: string | null}[]} | null} saved
 * @property {boolean} has_saved_world
 */
/**
 * @typedef {object} Step
 * @property {HTMLElement} stage
 * @property {HTMLElement} panel
 * @property {() => void} render
 */

export {};
