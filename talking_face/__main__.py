from talking_face.cli import main

raise SystemExit(main())
