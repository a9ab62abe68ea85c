name: napari-impulse
display_name: Impulse
categories: ["Image Processing", "IO"]
contributions:
  commands:
    - id: napari-impulse.restore
      title: "Restore: remove impulse noise"
      python_name: napari_impulse.widgets.docks.catalogue:AutoWidget
    - id: napari-impulse.hot_pixels
      title: "Remove hot pixels"
      python_name: napari_impulse.widgets.docks.catalogue:HotPixelsWidget
    - id: napari-impulse.review
      title: "Review the repairs"
      python_name: napari_impulse.widgets.docks.review:ReviewWidget
    - id: napari-impulse.add_noise
      title: "Add noise"
      python_name: napari_impulse.widgets.docks.noise:NoiseWidget
    - id: napari-impulse.detect
      title: "Detect impulses"
      python_name: napari_impulse.widgets.docks.detect:DetectWidget
    - id: napari-impulse.compare
      title: "Compare restoration methods"
      python_name: napari_impulse.widgets.docks.compare:CompareWidget
    - id: napari-impulse.nonlocal
      title: "Non-local restoration"
      python_name: napari_impulse.widgets.docks.catalogue:NonlocalWidget
    - id: napari-impulse.learned
      title: "Learned restoration"
      python_name: napari_impulse.widgets.docks.catalogue:LearnedWidget
    - id: napari-impulse.two_phase
      title: "Two-phase restoration"
      python_name: napari_impulse.widgets.docks.catalogue:TwoPhaseWidget
    - id: napari-impulse.relaxation
      title: "Relaxation restoration"
      python_name: napari_impulse.widgets.docks.catalogue:RelaxationWidget
    - id: napari-impulse.cg
      title: "Conjugate gradients restoration"
      python_name: napari_impulse.widgets.docks.catalogue:CgWidget
    - id: napari-impulse.descent_cg
      title: "Descent CG restoration"
      python_name: napari_impulse.widgets.docks.catalogue:DescentCgWidget
    - id: napari-impulse.wolfe_cg
      title: "Wolfe CG restoration"
      python_name: napari_impulse.widgets.docks.catalogue:WolfeCgWidget
    - id: napari-impulse.tv_l1
      title: "TV-L1 restoration"
      python_name: napari_impulse.widgets.docks.catalogue:TvL1Widget
    - id: napari-impulse.tv_scad
      title: "TV-SCAD restoration"
      python_name: napari_impulse.widgets.docks.catalogue:TvScadWidget
    - id: napari-impulse.nndcl1
      title: "NNDCL1 restoration"
      python_name: napari_impulse.widgets.docks.catalogue:Nndcl1Widget
    - id: napari-impulse.tsgv
      title: "TSGV restoration"
      python_name: napari_impulse.widgets.docks.catalogue:TsgvWidget
    - id: napari-impulse.recover
      title: "Compressed sensing"
      python_name: napari_impulse.widgets.docks.recover:RecoverWidget
    - id: napari-impulse.sample_photo
      title: "Open sample: photo"
      python_name: napari_impulse.widgets.storage.samples:photo
    - id: napari-impulse.sample_noisy_photo
      title: "Open sample: photo, noisy"
      python_name: napari_impulse.widgets.storage.samples:noisy_photo
    - id: napari-impulse.sample_colour
      title: "Open sample: colour photo"
      python_name: napari_impulse.widgets.storage.samples:colour
    - id: napari-impulse.sample_noisy_colour
      title: "Open sample: colour photo, noisy"
      python_name: napari_impulse.widgets.storage.samples:noisy_colour
    - id: napari-impulse.sample_damaged_photos
      title: "Open sample: damaged photos"
      python_name: napari_impulse.widgets.storage.samples:damaged_photos
    - id: napari-impulse.sample_micrograph
      title: "Open sample: micrograph"
      python_name: napari_impulse.widgets.storage.samples:micrograph
    - id: napari-impulse.sample_noisy_micrograph
      title: "Open sample: micrograph, noisy"
      python_name: napari_impulse.widgets.storage.samples:noisy_micrograph
    - id: napari-impulse.sample_spots
      title: "Open sample: foci with hot pixels"
      python_name: napari_impulse.widgets.storage.samples:spots
    - id: napari-impulse.read
      title: "Open a calibrated or vendor file"
      python_name: napari_impulse.widgets.storage.reader:get_reader
    - id: napari-impulse.write_ome
      title: "Save as OME-TIFF or OME-Zarr"
      python_name: napari_impulse.widgets.storage.writer:write_ome
    - id: napari-impulse.write_imagej
      title: "Save as ImageJ TIFF"
      python_name: napari_impulse.widgets.storage.writer:write_imagej
    - id: napari-impulse.open_nonlocal
      title: "Fill from similar patches: Non-local"
      python_name: napari_impulse.widgets.docks.menu:nonlocal
    - id: napari-impulse.open_learned
      title: "Fill with trained networks: Learned"
      python_name: napari_impulse.widgets.docks.menu:learned
    - id: napari-impulse.open_two_phase
      title: "Cai, Chan and Morini: Two-phase"
      python_name: napari_impulse.widgets.docks.menu:two_phase
    - id: napari-impulse.open_relaxation
      title: "Cai, Chan and Morini: Relaxation"
      python_name: napari_impulse.widgets.docks.menu:relaxation
    - id: napari-impulse.open_cg
      title: "Cai, Chan and Morini: Conjugate gradients"
      python_name: napari_impulse.widgets.docks.menu:cg
    - id: napari-impulse.open_descent_cg
      title: "Gao and Wu: Descent CG"
      python_name: napari_impulse.widgets.docks.menu:descent_cg
    - id: napari-impulse.open_wolfe_cg
      title: "The BNC and BTC paper: Wolfe CG"
      python_name: napari_impulse.widgets.docks.menu:wolfe_cg
    - id: napari-impulse.open_tv_l1
      title: "Zhang et al.: TV-L1"
      python_name: napari_impulse.widgets.docks.menu:tv_l1
    - id: napari-impulse.open_tv_scad
      title: "Zhang et al.: TV-SCAD"
      python_name: napari_impulse.widgets.docks.menu:tv_scad
    - id: napari-impulse.open_nndcl1
      title: "Zhang et al.: NNDCL1"
      python_name: napari_impulse.widgets.docks.menu:nndcl1
    - id: napari-impulse.open_tsgv
      title: "Wu, Su and Zhang: TSGV"
      python_name: napari_impulse.widgets.docks.menu:tsgv
    - id: napari-impulse.open_recover
      title: "Zhang et al.: Compressed sensing"
      python_name: napari_impulse.widgets.docks.menu:recover
    - id: napari-impulse.open_restore
      title: "Restore"
      python_name: napari_impulse.widgets.docks.menu:auto
    - id: napari-impulse.open_hot_pixels
      title: "Remove hot pixels"
      python_name: napari_impulse.widgets.docks.menu:hot_pixels
    - id: napari-impulse.open_review
      title: "Review"
      python_name: napari_impulse.widgets.docks.menu:review
    - id: napari-impulse.open_add_noise
      title: "Add noise"
      python_name: napari_impulse.widgets.docks.menu:add_noise
    - id: napari-impulse.open_detect
      title: "Detect"
      python_name: napari_impulse.widgets.docks.menu:detect
    - id: napari-impulse.open_compare
      title: "Compare"
      python_name: napari_impulse.widgets.docks.menu:compare
    - id: napari-impulse.run_cai_chan_morini
      title: "Cai, Chan and Morini: five rules and relaxation"
      python_name: napari_impulse.widgets.docks.menu:cai_chan_morini
    - id: napari-impulse.run_gao_wu
      title: "Gao and Wu: three values of r, and TPRP"
      python_name: napari_impulse.widgets.docks.menu:gao_wu
    - id: napari-impulse.run_bnc_btc
      title: "The BNC and BTC paper: FR, BNC and BTC"
      python_name: napari_impulse.widgets.docks.menu:bnc_btc
    - id: napari-impulse.run_zhang
      title: "Zhang et al.: TVL1, TVSCAD and NNDCL1"
      python_name: napari_impulse.widgets.docks.menu:zhang
    - id: napari-impulse.run_wu_su_zhang
      title: "Wu, Su and Zhang: TSGV and five older models"
      python_name: napari_impulse.widgets.docks.menu:wu_su_zhang
  readers:
    - command: napari-impulse.read
      accepts_directories: true
      filename_patterns: [
        "*.tif", "*.tiff", "*.btf", "*.tf2", "*.tf8", "*.lsm", "*.stk", "*.companion.ome", "*.zarr", "*.czi", "*.nd2",
        "*.lif", "*.mcd", "*.fits", "*.fit", "*.fts", "*.fits.gz", "*.fit.gz", "*.fz", "*.mrc", "*.mrcs", "*.st",
        "*.ali", "*.rec", "*.h5", "*.hdf5", "*.hdf", "*.nxs", "*.3fr", "*.arw", "*.cr2", "*.cr3", "*.crw", "*.dcr",
        "*.dng", "*.erf", "*.iiq", "*.kdc", "*.mef", "*.mos", "*.mrw", "*.nef", "*.nrw", "*.orf", "*.pef", "*.raf",
        "*.rw2", "*.rwl", "*.sr2", "*.srf", "*.srw",
      ]
  writers:
    - command: napari-impulse.write_ome
      display_name: OME-TIFF or OME-Zarr
      layer_types: ["image+", "labels*"]
      filename_extensions: [".ome.tif", ".ome.tiff", ".ome.zarr"]
    - command: napari-impulse.write_imagej
      display_name: ImageJ TIFF
      layer_types: ["image+", "labels*"]
      filename_extensions: [".tif", ".tiff"]
  widgets:
    - {command: napari-impulse.restore, display_name: Restore}
    - {command: napari-impulse.hot_pixels, display_name: Remove hot pixels}
    - {command: napari-impulse.review, display_name: Review}
    - {command: napari-impulse.add_noise, display_name: Add noise}
    - {command: napari-impulse.detect, display_name: Detect}
    - {command: napari-impulse.compare, display_name: Compare}
    - {command: napari-impulse.nonlocal, display_name: Non-local}
    - {command: napari-impulse.learned, display_name: Learned}
    - {command: napari-impulse.two_phase, display_name: Two-phase}
    - {command: napari-impulse.relaxation, display_name: Relaxation}
    - {command: napari-impulse.cg, display_name: Conjugate gradients}
    - {command: napari-impulse.descent_cg, display_name: Descent CG}
    - {command: napari-impulse.wolfe_cg, display_name: Wolfe CG}
    - {command: napari-impulse.tv_l1, display_name: TV-L1}
    - {command: napari-impulse.tv_scad, display_name: TV-SCAD}
    - {command: napari-impulse.nndcl1, display_name: NNDCL1}
    - {command: napari-impulse.tsgv, display_name: TSGV}
    - {command: napari-impulse.recover, display_name: Compressed sensing}
  sample_data:
    - {command: napari-impulse.sample_photo, key: photo, display_name: "Photo"}
    - {command: napari-impulse.sample_noisy_photo, key: noisy_photo, display_name: "Photo, noisy"}
    - {command: napari-impulse.sample_colour, key: colour, display_name: "Colour photo"}
    - {command: napari-impulse.sample_noisy_colour, key: noisy_colour, display_name: "Colour photo, noisy"}
    - {command: napari-impulse.sample_damaged_photos, key: damaged_photos, display_name: "Photos with JPEG specks, hot pixels and dust"}
    - {command: napari-impulse.sample_micrograph, key: micrograph, display_name: "Micrograph"}
    - {command: napari-impulse.sample_noisy_micrograph, key: noisy_micrograph, display_name: "Micrograph, noisy"}
    - {command: napari-impulse.sample_spots, key: spots, display_name: "Foci with hot pixels"}
  submenus:
    - {id: impulse_fills, label: "More ways to fill (Impulse)"}
    - {id: impulse_solvers, label: "Solvers from the papers (Impulse)"}
    - {id: impulse_experiments, label: "Experiments from the papers (Impulse)"}
  menus:
    napari/layers/filter:
      - {command: napari-impulse.open_restore, group: impulse@1}
      - {command: napari-impulse.open_hot_pixels, group: impulse@2}
      - {command: napari-impulse.open_review, group: impulse@3}
      - {submenu: impulse_fills, group: impulse@4}
      - {command: napari-impulse.open_add_noise, group: impulse_study@1}
      - {command: napari-impulse.open_detect, group: impulse_study@2}
      - {command: napari-impulse.open_compare, group: impulse_study@3}
      - {submenu: impulse_solvers, group: impulse_study@4}
      - {submenu: impulse_experiments, group: impulse_study@5}
    impulse_fills:
      - command: napari-impulse.open_nonlocal
      - command: napari-impulse.open_learned
    impulse_solvers:
      - command: napari-impulse.open_two_phase
      - command: napari-impulse.open_relaxation
      - command: napari-impulse.open_cg
      - command: napari-impulse.open_descent_cg
      - command: napari-impulse.open_wolfe_cg
      - command: napari-impulse.open_tv_l1
      - command: napari-impulse.open_tv_scad
      - command: napari-impulse.open_nndcl1
      - command: napari-impulse.open_recover
      - command: napari-impulse.open_tsgv
    impulse_experiments:
      - command: napari-impulse.run_cai_chan_morini
      - command: napari-impulse.run_gao_wu
      - command: napari-impulse.run_bnc_btc
      - command: napari-impulse.run_zhang
      - command: napari-impulse.run_wu_su_zhang
