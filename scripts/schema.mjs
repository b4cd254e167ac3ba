// Writes the JSON Schema of towline.yaml from the built zod schema.
import { writeFileSync } from 'node:fs';
import { jsonSchema } from '../dist/src/config/schema.js';

writeFileSync('schema/towline.schema.json', JSON.stringify(jsonSchema(), null, 2));
