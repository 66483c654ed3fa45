// Writes the schema's output types as TypeScript, so that tsc checks the console's use of every field. The file is
// made afresh for each check and never committed, so it cannot fall behind the schema.

import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';

import {
  buildSchema,
  isEnumType,
  isInterfaceType,
  isListType,
  isNonNullType,
  isObjectType,
  isScalarType,
} from 'graphql';

import { inRepository } from './server.js';

const SCALARS = { Int: 'number', Float: 'number', Boolean: 'boolean', JSON: 'unknown' };

function required(type) {
  if (isListType(type)) return `(${reference(type.ofType)})[]`;
  return isScalarType(type) ? (SCALARS[type.name] ?? 'string') : type.name;
}

function reference(type) {
  if (isNonNullType(type)) return required(type.ofType);
  // A connection is null only beside an error, and the console's client throws every error.
  return type.name?.endsWith('Connection') ? required(type) : `${required(type)} | null`;
}

function declaration(type) {
  if (isEnumType(type))
    return `type ${type.name} = ${type
      .getValues()
      .map(({ name }) => `'${name}'`)
      .join(' | ')};`;
  if (!isObjectType(type) && !isInterfaceType(type)) return [];
  const fields = Object.values(type.getFields()).map((field) => `${field.name}: ${reference(field.type)};`);
  return `interface ${type.name} { ${fields.join(' ')} }`;
}

const schema = buildSchema(readFileSync(inRepository('schema.graphql'), 'utf8'));
const types = Object.values(schema.getTypeMap()).filter(({ name }) => !name.startsWith('__'));
const payloads = types.filter(({ name }) => name.endsWith('Payload'));
const anyPayload = `type Payload = Partial<${payloads.join(' & ')}> & { userErrors: UserError[] };`;

const folder = inRepository('tests/clients/node_modules/.cache');
mkdirSync(folder, { recursive: true });
writeFileSync(
  `${folder}/schema.d.ts`,
  ['declare namespace Api {', ...types.flatMap(declaration), anyPayload, '}\n'].join('\n'),
);
