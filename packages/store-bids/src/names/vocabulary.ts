export const BIDS_VERSION = "1.11.1";

const words = (text: string): readonly string[] => text.trim().split(/\s+/);

/** In the order that they have in a name. */
export const ENTITIES = words(`
  sub tpl ses cohort sample task tracksys acq nuc voi ce trc stain rec dir run mod echo flip inv mt part proc hemi
  space split recording chunk atlas seg scale res den label desc
`);

/** Entities whose values are numbers, so that `1` and `01` are the same. */
export const INDEXES = words("run echo flip inv split chunk");

/** Entities that no raw image has. */
export const DERIVED_ENTITIES = words("space atlas seg scale res den label desc");

/** The folders of data in a subject or session. Phenotype tables are at the top instead, and have free names. */
export const DATATYPES = words("anat beh dwi eeg emg fmap func ieeg meg micr motion mrs nirs perf pet");

/** The datatypes whose images are NIfTI. */
export const NIFTI_DATATYPES = words("anat dwi fmap func mrs perf pet");

export const RAW_SUFFIXES = words(`
  2PE ADC BF CARS CONF Chimap DF DIC FA FLAIR FLASH FLUO IRT1 M0map MEGRE MESE MP2RAGE MPE MPM MTR MTRmap MTS MTVmap
  MTsat MWFmap NLO OCT PC PD PDT2 PDmap PDw PLI R1map R2map R2starmap RB1COR RB1map S0map SEM SPIM SR T1map T1rho T1w
  T2map T2star T2starmap T2starw T2w TB1AFI TB1DAM TB1EPI TB1RFM TB1SRGE TB1TFL TB1map TEM UNIT1 VFA XPCT angio asl
  aslcontext asllabeling beh blood bold cbv channels colFA coordsystem defacemask dwi eeg electrodes emg epi events
  expADC fieldmap headshape ieeg inplaneT1 inplaneT2 m0scan magnitude magnitude1 magnitude2 markers meg motion mrsi
  mrsref nirs noRF optodes pet phase phase1 phase2 phasediff photo physio physioevents sbref scans sessions stim svs
  trace uCT unloc
`);

export const DERIVED_SUFFIXES = words("dseg mask probseg");

/** Tables and the like that apply to the recordings in the folders below them. */
export const INHERITED_SUFFIXES = words("aslcontext channels coordsystem electrodes events optodes physio stim");

export const TABLE_EXTENSIONS = words(".tsv .tsv.gz .json");
export const NIFTI_EXTENSIONS = words(".nii .nii.gz .bval .bvec .dlabel.nii .label.gii .ome.zarr");
export const RECORDING_EXTENSIONS = words(`
  .ave .bdf .chn .con .dat .ds .edf .eeg .fdt .fif .jpg .kdf .mefd .mhd .mrk .nwb .ome.btf .ome.tif .ome.zarr .png
  .pos .raw .set .snirf .sqd .tif .trg .txt .vhdr .vmrk
`);

/** What is left of a compound extension, or of a folder's, once a datatype has taken the part that it knows. */
export const QUALIFIERS = words(`
  surf func shape label dtseries dscalar dlabel dconn ptseries pscalar pconn ome ome.zarr ds mefd
`);

/** The files that are part of a recording with this extension. */
export const COMPANIONS: Readonly<Record<string, readonly string[]>> = {
  ".vhdr": [".eeg", ".vmrk"],
  ".set": [".fdt"],
};
