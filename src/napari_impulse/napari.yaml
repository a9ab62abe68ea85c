name: napari-impulse
display_name: Impulse
categories: ["Image Processing"]
contributions:
  commands:
    - id: napari-impulse.restore
      title: "Restore: remove impulse noise"
      python_name: napari_impulse.widgets.docks.catalogue:AutoWidget
    - id: napari-impulse.hot_pixels
      title: "Remove hot pixels"
      python_name: napari_impulse.widgets.docks.catalogue:HotPixelsWidget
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
      python_name: napari_impulse.samples:photo
    - id: napari-impulse.sample_noisy_photo
      title: "Open sample: photo, noisy"
      python_name: napari_impulse.samples:noisy_photo
    - id: napari-impulse.sample_colour
      title: "Open sample: colour photo"
      python_name: napari_impulse.samples:colour
    - id: napari-impulse.sample_noisy_colour
      title: "Open sample: colour photo, noisy"
      python_name: napari_impulse.samples:noisy_colour
    - id: napari-impulse.sample_micrograph
      title: "Open sample: micrograph"
      python_name: napari_impulse.samples:micrograph
    - id: napari-impulse.sample_noisy_micrograph
      title: "Open sample: micrograph, noisy"
      python_name: napari_impulse.samples:noisy_micrograph
  widgets:
    - {command: napari-impulse.restore, display_name: Restore}
    - {command: napari-impulse.hot_pixels, display_name: Remove hot pixels}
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
    - {command: napari-impulse.sample_micrograph, key: micrograph, display_name: "Micrograph"}
    - {command: napari-impulse.sample_noisy_micrograph, key: noisy_micrograph, display_name: "Micrograph, noisy"}
  menus:
    napari/layers/filter:
      - command: napari-impulse.restore
      - command: napari-impulse.hot_pixels
      - command: napari-impulse.add_noise
      - command: napari-impulse.detect
      - command: napari-impulse.compare
      - command: napari-impulse.nonlocal
      - command: napari-impulse.learned
      - command: napari-impulse.two_phase
      - command: napari-impulse.relaxation
      - command: napari-impulse.cg
      - command: napari-impulse.descent_cg
      - command: napari-impulse.wolfe_cg
      - command: napari-impulse.tv_l1
      - command: napari-impulse.tv_scad
      - command: napari-impulse.nndcl1
      - command: napari-impulse.tsgv
      - command: napari-impulse.recover
